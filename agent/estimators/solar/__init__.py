"""The sun, irradiance on a plane, and what a plant makes of it."""
