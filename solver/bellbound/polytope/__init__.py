"""The local polytope: its vertices, its faces, and the points of it that are nearest to others."""
