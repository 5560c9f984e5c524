"""Makes the most of few labels: cross-validation, auditing, active learning and distillation."""
