"""Many runs that answer one question. All kinds of study share one engine."""
