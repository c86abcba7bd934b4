"""Private. Matrices in, an answer and its bound out. It knows no market or asset."""
