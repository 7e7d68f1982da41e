fn main() -> std::process::ExitCode {
    omegascope::main(omegascope::Registry::built_in())
}
