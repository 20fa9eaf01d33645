"""From phase equilibria to the design of a separation."""
