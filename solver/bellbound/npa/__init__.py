"""The NPA hierarchy: from a problem and a level to a moment matrix with its constraints.

Navascués, Pironio and Acín, New J. Phys. 10, 073013 (2008).
"""
