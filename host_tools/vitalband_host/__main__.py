from vitalband_host.cli import main

main()
