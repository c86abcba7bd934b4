"""Private. The files that go to the market operator, and those that come back. Nothing here submits anything."""
