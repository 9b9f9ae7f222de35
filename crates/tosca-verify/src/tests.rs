use bspl_syntax::{Protocol, Specification};
use tosca_source::{Limits, Source};

use crate::{Budget, Counterexample, Finding, verify, verify_instances};

pub(crate) fn protocol(private: &str, messages: &str) -> Protocol {
    let text = format!(
        "P {{ roles A, B, C  parameters out id key, out end  private {private}\n{messages} }}"
    );
    let source = Source::decode("p", text.as_bytes(), usize::MAX).unwrap();
    let specification = Specification::read(&source, &[], &Limits::default()).unwrap();
    (*specification.choose(None).unwrap().protocol).clone()
}

fn told(finding: &Finding, protocol: &Protocol) -> Vec<String> {
    let Finding::Fails(Counterexample { steps, .. }) = finding else { panic!("{finding:?}") };
    steps
        .iter()
        .map(|step| format!("{} {}", protocol[step.role].name, protocol[step.message].name))
        .collect()
}

const RACE: &str = "A -> B: bill[out id]
    A -> B: cancel[in id, nil paid, out stop]
    B -> A: pay[in id, nil stop, out paid]
    A -> B: ship[in id, in paid, out end]";

#[test]
fn only_the_order_of_events_keeps_a_race_safe() {
    let race =
        protocol("stop, paid", &format!("{RACE}\nB -> A: drop[in id, in stop, nil paid, out end]"));
    let analysis = verify(&race, &Budget::default());
    assert_eq!((analysis.safe, analysis.live), (Finding::Holds, Finding::Holds));
    assert_eq!(analysis.must_send, [true, false, false, false, false].map(Some));
    assert_eq!(analysis.can_send, [Some(true); 5]);
}

#[test]
fn without_its_guard_the_race_binds_twice() {
    let race = protocol("stop, paid", &format!("{RACE}\nB -> A: drop[in id, in stop, out end]"));
    let mut steps = told(&verify(&race, &Budget::default()).safe, &race);
    steps.sort();
    assert_eq!(
        steps,
        ["A bill", "A cancel", "A pay", "A ship", "B bill", "B cancel", "B drop", "B pay"]
    );
}

#[test]
fn without_a_reply_to_the_cancellation_it_is_stuck() {
    let race = protocol("stop, paid", RACE);
    assert_eq!(told(&verify(&race, &Budget::default()).live, &race).len(), 4);
}

#[test]
fn a_second_line_can_take_the_other_way() {
    let split = protocol(
        "line key, way, left, right",
        "A -> B, C: open[out id]
         A -> B: toB[in id, out line, out way, out left]
         A -> C: toC[in id, out line, out way, out right]
         B -> A: endB[in id, in left, out end]
         C -> A: endC[in id, in right, out end]",
    );
    assert_eq!(verify(&split, &Budget::default()).safe, Finding::Holds);
    assert_eq!(verify_instances(&split, 1, &Budget::default()), Finding::Holds);
    assert_eq!(told(&verify_instances(&split, 2, &Budget::default()), &split).len(), 7);
}

#[test]
fn a_sealed_forward_brings_no_sub_key() {
    let sealed = protocol(
        "fwdID, copy",
        "A -> B: open[out id]
        A -> A: seal[in id, out fwdID]
        A -> C: fwd[in fwdID key, out copy]
        A -> B: finish[in id, out end]
        A -> C: abandon[in id, out end]",
    );
    // Copying even one message would pass this budget.
    let budget = Budget { states: 1, watch: None };
    assert_eq!(verify_instances(&sealed, 2, &budget), Finding::Holds);
}
