from hypothesis import settings

# Property tests draw the same examples on every run, and never fail for being slow.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
