"""Files that hold plain samples: raw IQ, SigMF, NumPy and MATLAB."""
