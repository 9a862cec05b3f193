"""The live dashboard and the offline report, which show the same sections."""
