"""The rankings of `jaxeos.screening`."""
