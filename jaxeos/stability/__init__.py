"""The tangent-plane test, on which flashes, dew points and `State.stable` rest."""
