"""From a dual point to a proved bound. Nothing here imports a method."""
