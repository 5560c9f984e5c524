"""Makes the most of few labels: cross-validation, choosing, auditing, and teaching a student."""
