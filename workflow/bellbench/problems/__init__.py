"""What is to be measured: runs, their instances, and the questions that some stand for."""
