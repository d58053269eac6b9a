"""Time to the target when evaluations take uneven times, on a simulated clock."""
