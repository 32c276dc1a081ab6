from kvant.api.cli import main

main()
