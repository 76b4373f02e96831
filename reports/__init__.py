"""Studies of bias and variance, their figures and the HTML page."""
