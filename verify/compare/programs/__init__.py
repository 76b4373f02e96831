"""One reader a program. Each gives the same plain record of measurements, and knows nothing of verdicts."""
