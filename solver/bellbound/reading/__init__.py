"""From text and files to problems."""
