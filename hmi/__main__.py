from hmi.cli import main

main(prog_name="ondo")
