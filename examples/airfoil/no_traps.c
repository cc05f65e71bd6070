/* Debian builds XFOIL to trap floating-point exceptions, and with graphics off it divides by zero.
   Preloaded, this takes the place of the Fortran runtime's function that turns the traps on. */
void _gfortran_set_fpe(int traps) { (void)traps; }
