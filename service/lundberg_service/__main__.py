from lundberg_service.cli import main

main()
