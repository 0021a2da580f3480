"""What a practitioner asks of a fitted model: tests of its residuals, its dynamics, and warnings."""
