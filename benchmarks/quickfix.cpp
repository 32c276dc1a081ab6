// QuickFIX as either end of a drop copy: quickfix acceptor|initiator SETTINGS.
// It sends each line of its input, TAG=VALUE|..., as an execution report, and prints "sent".
// It stops when its input ends. An acceptor listens on every address of the machine.
#include <iostream>
#include <sstream>

#include <quickfix/Application.h>
#include <quickfix/FileLog.h>
#include <quickfix/FileStore.h>
#include <quickfix/Session.h>
#include <quickfix/SocketAcceptor.h>
#include <quickfix/SocketInitiator.h>

static void send_input(const FIX::SessionID& session) {
    for (std::string line; std::getline(std::cin, line);) {
        FIX::Message report;
        report.getHeader().setField(35, "8");
        std::istringstream fields(line);
        for (std::string tag, value; std::getline(fields, tag, '=') && std::getline(fields, value, '|');) {
            report.setField(std::stoi(tag), value);
        }
        FIX::Session::sendToTarget(report, session);
        std::cout << "sent" << std::endl;
    }
}

template <class Engine>
static void run(const FIX::SessionSettings& settings) {
    FIX::NullApplication application;
    FIX::FileStoreFactory store(settings);
    FIX::FileLogFactory log(settings);
    Engine engine(application, store, settings, log);
    engine.start();
    std::cout << "started" << std::endl;
    send_input(*settings.getSessions().begin());
    engine.stop(true);
}

int main(int count, char** words) {
    if (count != 3) {
        return 2;
    }
    const FIX::SessionSettings settings(words[2]);
    if (std::string(words[1]) == "acceptor") {
        run<FIX::SocketAcceptor>(settings);
    } else {
        run<FIX::SocketInitiator>(settings);
    }
}
