"""The judgements that studies share."""
