//! Hosts that find each other in one process.

use tempfile::tempdir;
use tosca::{Message, Parties, Scope, State};
use tosca_host::{Embedded, ErrorKind, FileJournal, Host, InProcess};

use crate::escrow::{
    CAST, builder, buyer, delivered, offer, orders, parties, parties_with, seller, synthesize,
    trade,
};
use crate::watching::{Warnings, assert_error, next_turn};

async fn start_all(site: &Embedded, parties: &Parties, warnings: &Warnings) -> Vec<Host> {
    let mut hosts = Vec::new();
    for (role, _) in CAST {
        let builder = warnings.watch(builder(role, parties.get(role).unwrap()));
        hosts.push(builder.start(site).await.unwrap());
    }
    hosts
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn four_hosts_complete_an_escrow_and_are_aligned() {
    let (folder, warnings) = (tempdir().unwrap(), Warnings::default());
    let hosts = start_all(&Embedded::new(&folder), &parties(), &warnings).await;
    trade(&hosts, &parties(), 20).await;

    let mut views = Vec::new();
    for host in &hosts {
        views.extend(host.read(|node| [node.view(&parties())]).await.unwrap());
        host.stop().await.unwrap();
    }
    for view in &views {
        assert!(views.iter().all(|other| view.misalignments(other).is_empty()));
    }
    assert_eq!(warnings.all(), [""; 0]);
}

#[tokio::test]
async fn one_party_can_have_several_roles() {
    let (folder, warnings) = (tempdir().unwrap(), Warnings::default());
    let parties = parties_with("Courier", "shop");
    let hosts = start_all(&Embedded::new(&folder), &parties, &warnings).await;
    trade(&hosts, &parties, 2).await;
    assert_eq!((hosts[3].party(), hosts[3].role()), ("shop", "Courier"));
    assert_eq!(warnings.all(), [""; 0]);
}

#[tokio::test]
async fn two_parties_in_one_role_each_get_only_their_own() {
    let folder = tempdir().unwrap();
    let site = Embedded::new(&folder);
    let shop = seller().start(&site).await.unwrap();
    let north = buyer().start(&site).await.unwrap();
    let south = builder("Buyer", "south").start(&site).await.unwrap();
    for (party, order) in [("north", 1), ("south", 1), ("south", 2)] {
        shop.send(&parties_with("Buyer", party), offer(order)).await.unwrap();
    }
    delivered(&shop).await;
    assert_eq!(orders(&shop).await, [1, 1, 2]);
    assert_eq!((orders(&north).await, orders(&south).await), (vec![1], vec![1, 2]));
}

#[tokio::test]
async fn one_party_can_have_the_same_role_in_two_protocols() {
    let folder = tempdir().unwrap();
    let site = Embedded::new(&folder);
    let hint = synthesize(
        "Hint { roles Seller, Buyer  parameters out order key  Seller -> Buyer: hint[out order] }",
        "commitment Noted Seller to Buyer create hint discharge hint",
    );
    let shop = seller().start(&site).await.unwrap();
    let hinter = Host::builder(&hint, "Seller", "shop").start(&site).await.unwrap();
    let listener = Host::builder(&hint, "Buyer", "north").start(&site).await.unwrap();
    let north = buyer().start(&site).await.unwrap();
    shop.send(&parties(), offer(1)).await.unwrap();
    let two = Parties::new([("Seller", "shop"), ("Buyer", "north")]);
    hinter.send(&two, Message::new("hint").with("order", 2)).await.unwrap();
    delivered(&shop).await;
    delivered(&hinter).await;
    assert_eq!((orders(&north).await, orders(&listener).await), (vec![1], vec![2]));
}

#[tokio::test]
async fn awkward_names_work_and_stay_inside_the_folder() {
    let (outer, warnings) = (tempdir().unwrap(), Warnings::default());
    let folder = outer.path().join("journals");
    let longest = "é".repeat(128);
    let parties = Parties::new([
        ("Seller", "../a shop/*"),
        ("Buyer", "\"north\"\n\0"),
        ("Bank", &*longest),
        ("Courier", "Seller"),
    ]);
    let hosts = start_all(&Embedded::new(&folder), &parties, &warnings).await;
    trade(&hosts, &parties, 1).await;
    for host in hosts {
        host.stop().await.unwrap();
    }
    for host in start_all(&Embedded::new(&folder), &parties, &warnings).await {
        assert_eq!(orders(&host).await, [0]);
    }
    assert_eq!(
        (outer.path().read_dir().unwrap().count(), folder.read_dir().unwrap().count()),
        (1, 8)
    );
    assert_eq!(warnings.all(), [""; 0]);
}

#[tokio::test]
async fn wrong_options_are_refused_before_any_file_is_made() {
    let folder = tempdir().unwrap();
    for (builder, words) in [
        (builder("Seller", ""), "1 to 256 bytes"),
        (builder("Seller", &"a".repeat(257)), "1 to 256 bytes"),
        (builder("Vendor", "shop"), "Vendor"),
        (seller().max_turns(0), "max_turns"),
    ] {
        let error = builder.start(Embedded::new(&folder)).await.unwrap_err();
        assert_error(&error, ErrorKind::Setup, words);
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[tokio::test]
async fn a_transport_has_one_host_for_a_party_in_a_role() {
    let (folder, transport) = (tempdir().unwrap(), InProcess::new());
    let start =
        |file| seller().start_with(FileJournal::new(folder.path().join(file)), transport.clone());
    let first = start("first").await.unwrap();
    assert_error(&start("second").await.unwrap_err(), ErrorKind::Unavailable, "has a host already");
    first.stop().await.unwrap();
    start("second").await.unwrap();
}

#[tokio::test]
async fn without_a_common_key_all_among_the_same_parties_share_their_turns() {
    let synthesis = synthesize(
        "Desk { roles Client, Expert  parameters out id key, out memo key, out answer
           Client -> Expert: ask[out id]
           Expert -> Client: reply[in id, out answer]
           Client -> Expert: note[out memo] }",
        "commitment Answer Expert to Client create ask discharge reply[, ask + 1 hour]",
    );
    assert_eq!(synthesis.enactment_keys().count(), 0);
    let folder = tempdir().unwrap();
    let site = Embedded::new(&folder);
    let start = |role, party| Host::builder(&synthesis, role, party).start(&site);
    let (client, expert) =
        (start("Client", "kiosk").await.unwrap(), start("Expert", "desk").await.unwrap());
    let parties = Parties::new([("Client", "kiosk"), ("Expert", "desk")]);
    for (name, key, value) in
        [("ask", "id", 1), ("note", "memo", 1), ("ask", "id", 2), ("ask", "id", 2)]
    {
        client.send(&parties, Message::new(name).with(key, value)).await.unwrap();
    }
    delivered(&client).await;
    expert.stop().await.unwrap();

    let expert = start("Expert", "desk").await.unwrap();
    let turn = next_turn(&expert).await;
    assert_eq!((turn.key().values().count(), turn.drafts().len()), (0, 2));
    assert_eq!(turn.history().await.unwrap().len(), 3);
    for draft in turn.drafts() {
        turn.send(draft.message().clone().with("answer", 42)).await.unwrap();
    }
    delivered(&expert).await;
    let instances = client.read(|node| node.instances(&Scope::all())).await.unwrap();
    assert_eq!(instances.iter().filter_map(|(_, one)| one.time(State::Discharged)).count(), 2);
}
