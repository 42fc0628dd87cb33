/* Debian's XFOIL stops at a harmless division by zero when its graphics are off.
   Preloaded, this replaces the call by which it asks for that. */
void _gfortran_set_fpe(int traps) { (void)traps; }
