"""What the Stable-Baselines3 learners share."""
