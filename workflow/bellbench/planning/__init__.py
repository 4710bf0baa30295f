"""From a configuration to runs and jobs."""
