//! Orders with lines, and orders with parcels.

use tosca::{Agent, Key, Message, RejectionKind, Tracker};

use crate::fixtures::{commitments, drain, places, synthesis, texts};

const CART: &str = "Cart {
  roles Client, Store
  parameters in currency, out cart key, out line key, out sent
  private refund
  Client -> Store: start[out cart, in currency]
  Client -> Store: put[in cart, out line]
  Store -> Client: send[in cart, in line, in currency, out sent]
  Store -> Client: refund[in cart, out refund]
}";

const POST: &str = "Post {
  roles Client, Store, Van
  parameters out cart key, out box key, out item, out street, out label
  Client -> Store: buy[out cart, out item, out street]
  Store -> Van: fill[in cart, out box, in item]
  Store -> Van: mark[in box, in street, out label]
}";

fn line(name: &str, line: i64) -> Message {
    Message::new(name).with("cart", 1).with("line", line)
}

/// The store, with a cart of two lines.
fn store(clauses: &str) -> Agent {
    let synthesis = synthesis(CART, &format!("commitment K Store to Client {clauses}"));
    let mut store = Agent::new(&synthesis, "Store").unwrap();
    store.receive(0, &Message::new("start").with("cart", 1).with("currency", "NOK")).unwrap();
    for number in [1, 2] {
        store.receive(1, &line("put", number)).unwrap();
    }
    store
}

#[test]
fn a_line_is_still_owed_when_another_has_discharged_the_whole() {
    let clauses = "create start detach put discharge send[, put + 5] or refund[, start + 9]";
    let mut store = store(clauses);
    store.send(2, &line("send", 1).with("sent", true)).unwrap();
    let owed = store.obligations();
    assert_eq!(texts(owed.iter().map(|owed| owed.key())), ["cart=1, line=2"]);
    assert_eq!(owed[0].deadline(), Some(9));
    let warned = synthesis(CART, &format!("commitment K Store to Client {clauses}"));
    assert!(places(warned.warnings()).contains(&("dropped-key", 1)));
}

#[test]
fn a_public_in_keeps_its_value_for_every_line() {
    let mut store = store("create put discharge send");
    let other = line("send", 1).with("currency", "SEK").with("sent", true);
    assert_eq!(store.send(2, &other).unwrap_err().kind(), RejectionKind::Contradiction);
    store.send(2, &line("send", 1).with("sent", true)).unwrap();
    assert_eq!(
        texts(drain(&mut store).messages),
        [r#"send[cart=1, line=1, currency="NOK", sent=true]"#]
    );
}

#[test]
fn an_order_is_not_finished_while_another_line_may_come() {
    // The first has no commitment about the second line, and the second has no message to send.
    for clauses in ["create send discharge send", "create put detach send discharge send"] {
        let mut store = store(clauses);
        for number in [1, 2] {
            store.send(2, &line("send", number).with("sent", true)).unwrap();
            drain(&mut store);
            assert_eq!(store.forget_finished(99), 0, "{clauses}");
        }
        assert!(store.standing(&Key::new("cart", 1)).may_receive());
        assert_eq!((store.forget_idle(2), store.forget_idle(3)), (0, 1), "{clauses}");
    }
    let cupid = "commitment K Store to Client create put detach send discharge send";
    let mut tracker = Tracker::new(&commitments(CART, cupid));
    for event in
        [line("put", 1), line("put", 2), line("send", 1).with("currency", 1).with("sent", 1)]
    {
        tracker.record(0, &event).unwrap();
    }
    assert_eq!(tracker.forget_finished(99), 0);
}

#[test]
fn a_box_gets_the_street_of_its_own_cart() {
    let synthesis = synthesis(POST, "commitment K Store to Client create buy discharge fill");
    let mut store = Agent::new(&synthesis, "Store").unwrap();
    for (cart, street) in [(1, "Elm"), (2, "Ash")] {
        let buy = Message::new("buy").with("cart", cart).with("item", "ink").with("street", street);
        store.receive(0, &buy).unwrap();
        store.send(1, &Message::new("fill").with("cart", cart).with("box", 10 * cart)).unwrap();
    }
    let mark = Message::new("mark").with("box", 10).with("label", "L");
    assert_eq!(
        store.send(2, &mark.clone().with("street", "Ash")).unwrap_err().parameter(),
        Some("street")
    );
    store.send(2, &mark).unwrap();
    assert_eq!(drain(&mut store).messages.last().unwrap().get("street"), Some(&"Elm".into()));

    // Marking the first box kept its cart in use, although `mark` does not name the cart.
    assert_eq!(store.clone().forget_idle(2), 1);
    store.send(5, &Message::new("mark").with("box", 20).with("label", "M")).unwrap();
    drain(&mut store);
    assert_eq!(store.forget_idle(5), 1);
    assert_eq!(
        texts(store.instances().iter().map(|instance| instance.key())),
        ["cart=2", "cart=2, box=20"]
    );
    assert!(!store.forget(&Key::new("box", 10)));
}
