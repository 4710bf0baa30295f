"""The suite: everyday problems, drawn by a rule and a seed, against every peer."""
