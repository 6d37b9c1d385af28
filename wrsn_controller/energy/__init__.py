"""What the battery holds, what the berth put back and what a charger sent, each as two bounds."""
