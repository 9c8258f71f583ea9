"""What all learners share: their interface, their settings and their view of a task."""
