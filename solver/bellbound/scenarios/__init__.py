"""Questions that are one small program each: steering, dimension witnesses and many parties.

A ``Scenario`` states the question and builds its ``SmallProgram``. The conic solver solves that,
the certificate holds the scenario and the dual, and ``verify`` builds the program again.
"""
