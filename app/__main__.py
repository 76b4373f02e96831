from fermijump.cli import main

main()
