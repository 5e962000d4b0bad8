"""The whole product against many full COM-ME units, beside a bare polling loop."""
