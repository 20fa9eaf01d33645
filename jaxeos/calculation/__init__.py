"""How a calculation is called: its conditions, its result, and the columns of its table."""
