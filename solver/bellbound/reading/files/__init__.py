"""Read inequalities from files.

``formats`` tells what a file holds and returns its ``Content``. ``entries`` gives that a meaning,
with the user's ``Hints``, and ``inequalities`` joins the two.
"""
