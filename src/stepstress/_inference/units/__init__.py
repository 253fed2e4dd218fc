"""Inference that needs the units' own times: unknown shapes, inspection data, residuals."""
