"""A whole job, from its spec to its report."""
