"""Speed against yardsticks that do the same work, each as a ratio from one run: `make speed`."""
