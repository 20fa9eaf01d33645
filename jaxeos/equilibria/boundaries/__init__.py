"""Where a phase meets the first trace of another: bubble, dew and cloud points, and azeotropes."""
