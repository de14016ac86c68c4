from popfund._cli.main import start

start()
