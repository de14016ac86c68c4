from popfund._cli.main import main

main()
