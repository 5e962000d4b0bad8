"""The record of what happened: samples, alarms, runs and their exports."""
