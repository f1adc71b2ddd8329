"""GI/M/N, with or without a finite waiting room and abandonment."""
