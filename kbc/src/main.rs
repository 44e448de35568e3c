fn main() -> std::process::ExitCode {
    kbc::cli::main()
}
