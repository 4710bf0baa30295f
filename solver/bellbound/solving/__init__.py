"""From a task to a model for the driver: build, presolve, and lift a method's points back."""
