"""Private. Great Expectations suites for inputs, scenarios and offers."""
