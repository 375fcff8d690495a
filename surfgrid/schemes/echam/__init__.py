"""Land-surface parameters for ECHAM, after Claussen et al. (1994), MPI report 135."""
