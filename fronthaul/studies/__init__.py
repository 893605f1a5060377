"""Many runs that answer one question: sweeps, plans and the paper's figures."""
