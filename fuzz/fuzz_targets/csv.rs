#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| tosca_testkit::fuzz::csv(bytes));
