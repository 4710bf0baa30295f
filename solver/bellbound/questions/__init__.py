"""What users ask. A question poses problems and reads results."""
