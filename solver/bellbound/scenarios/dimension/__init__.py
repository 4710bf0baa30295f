"""Prepare and measure: how large a witness can be if the system that is sent has a given dimension.

One device prepares a state x. Another makes a measurement y on it, and gets the outcome b. The
*weights* ``[b, x, y]`` of a witness multiply the probabilities p(b|x, y).
"""
