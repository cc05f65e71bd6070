"""The CEC 2017 constrained suite of Wu, Mallipeddi and Suganthan."""
