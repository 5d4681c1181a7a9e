// A client of the Infobus socket, on POSIX sockets alone.
//
//     g++ -std=c++17 -o client client.cpp
//     ./client QUERY [SERVICE [HOST [PORT]]]
//
// It prints every item, ten to a request, as id, title and source with tabs between.

#include <netdb.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <iostream>
#include <stdexcept>
#include <string>
#include <vector>

namespace {

const std::string properties = R"(["id","title","source"])";
const std::string page_size = "10";

// A list has items. A string, an integer or None has text.
struct Value {
    std::string text;
    std::vector<Value> items;
};

// Reads the parameters of one response.
class Parser {
public:
    explicit Parser(const std::string& line) : line_(line), at_(line.find('(') + 1) {}

    std::vector<Value> list(char closer) {
        std::vector<Value> items;
        for (skip(); line_.at(at_) != closer; skip()) items.push_back(value());
        ++at_;
        return items;
    }

private:
    void skip() { at_ = line_.find_first_not_of(", ", at_); }

    Value value() {
        const char first = line_.at(at_++);
        if (first == '[') return {"", list(']')};
        if (first == '"' || first == '\'') return {string(first), {}};
        const size_t start = at_ - 1;
        at_ = line_.find_first_of(",]) ", at_);
        return {line_.substr(start, at_ - start), {}};
    }

    // Only quotes, backslashes and control characters come escaped. The last become spaces.
    std::string string(char quote) {
        std::string text;
        for (char each; (each = line_.at(at_++)) != quote; text += each) {
            if (each != '\\') continue;
            each = line_.at(at_++);
            if (each == 'u') at_ += 4;
            if (each != '\\' && each != '"' && each != '\'') each = ' ';
        }
        return text;
    }

    const std::string& line_;
    size_t at_;
};

class Connection {
public:
    Connection(const std::string& host, const std::string& port) {
        addrinfo hints{}, *found = nullptr;
        hints.ai_socktype = SOCK_STREAM;
        if (const int error = getaddrinfo(host.c_str(), port.c_str(), &hints, &found))
            throw std::runtime_error("error: " + host + ": " + gai_strerror(error));
        for (addrinfo* each = found; each && socket_ < 0; each = each->ai_next) {
            socket_ = socket(each->ai_family, each->ai_socktype, each->ai_protocol);
            if (socket_ >= 0 && connect(socket_, each->ai_addr, each->ai_addrlen) != 0) {
                close(socket_);
                socket_ = -1;
            }
        }
        freeaddrinfo(found);
        if (socket_ < 0) throw std::runtime_error("error: cannot connect to " + host + ":" + port);
    }
    Connection(const Connection&) = delete;
    ~Connection() { close(socket_); }

    void write_line(std::string line) {
        for (line += "\r\n"; !line.empty();) {
            const ssize_t sent = send(socket_, line.data(), line.size(), 0);
            if (sent < 0) throw std::runtime_error("error: the server hung up");
            line.erase(0, sent);
        }
    }

    std::string read_line() {
        size_t end;
        while ((end = buffer_.find('\n')) == std::string::npos) {
            char chunk[65536];
            const ssize_t received = recv(socket_, chunk, sizeof chunk, 0);
            if (received <= 0) throw std::runtime_error("error: the server hung up");
            buffer_.append(chunk, received);
        }
        const std::string line = buffer_.substr(0, end);
        buffer_.erase(0, end + 1);
        return line;
    }

private:
    int socket_ = -1;
    std::string buffer_;
};

std::string quote(const std::string& text) {
    std::string quoted = "\"";
    for (const char each : text) {
        if (each == '"' || each == '\\') quoted += '\\';
        quoted += each == '\r' || each == '\n' ? ' ' : each;
    }
    return quoted + '"';
}

// Prints the rows of an AddItem, and returns its cookie.
std::string show_items(const std::vector<Value>& parameters) {
    // Flat: id, [properties, row, row, ...], cookie. Nested: id, [properties, rows, cookie].
    const bool flat = parameters.size() == 3;
    const auto& table = parameters.at(1).items;
    const auto& rows = flat ? table : table.at(1).items;
    const auto& cookie = (flat ? parameters.at(2) : table.at(2)).items;
    for (size_t row = flat ? 1 : 0; row < rows.size(); ++row) {
        const char* separator = "";
        for (const Value& cell : rows[row].items) {
            std::cout << separator << cell.text;
            separator = "\t";
        }
        std::cout << '\n';
    }
    return cookie.empty() ? "" : cookie[0].text;
}

// Sends a request without a tag, and returns the cookie for the next: empty at the end.
std::string show_page(Connection& server, const std::string& request) {
    server.write_line(request);
    for (std::string cookie;;) {
        const std::string line = server.read_line();
        const std::string name = line.substr(0, line.find('('));
        const std::vector<Value> values = Parser(line).list(')');
        if (name == "CompletedRequest") return cookie;
        if (name == "SetTotalItem") std::cout << "total: " << values.at(0).text << '\n';
        if (name == "AddItem") cookie = show_items(values);
        if (name == "RaiseWarning")
            std::cerr << "warning " << values.at(1).text << ": " << values.at(2).text << '\n';
        if (name == "RaiseError")
            throw std::runtime_error("error " + values.at(1).text + ": " + values.at(2).text);
    }
}

}  // namespace

int main(int argc, char** argv) {
    if (argc < 2 || argc > 5) {
        std::cerr << "usage: client QUERY [SERVICE [HOST [PORT]]]\n";
        return 2;
    }
    std::vector<std::string> arguments = {"", "all", "127.0.0.1", "30169"};
    std::copy(argv + 1, argv + argc, arguments.begin());
    std::signal(SIGPIPE, SIG_IGN);
    try {
        Connection server(arguments[2], arguments[3]);
        std::string cookie = show_page(
            server, arguments[1] + ".RequestConstrain( 1, [None," + quote(arguments[0]) + "," +
                        properties + ",[]], [None, " + page_size + ", []] )");
        while (!cookie.empty())
            cookie = show_page(server, "RequestItems( 2, " + properties + ", [" + quote(cookie) +
                                           "], " + page_size + " )");
    } catch (const std::exception& error) {
        std::cerr << error.what() << '\n';
        return 1;
    }
}
