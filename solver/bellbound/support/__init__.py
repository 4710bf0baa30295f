"""What every stage uses: errors, safe rounding, limits, files and threads."""
