"""Train the constants of viscosity, thermal conductivity and surface tension."""
