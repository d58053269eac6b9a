"""Rounds on noisy, rippled, rounded and kinked objectives, beside CMA-ES."""
