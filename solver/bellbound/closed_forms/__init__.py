"""From a numerical solution to an exact sum of squares. It needs the ``exact`` extra."""
