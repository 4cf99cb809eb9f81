"""The LT-CAR model: parameters, tires, dynamics and the integrator."""
