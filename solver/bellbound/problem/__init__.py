"""What is to be bounded."""
