//! How often each thing happened, so that a test can tell that it tested something.

/// Counts over one run or many.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub enactments: usize,
    pub messages: usize,
    /// Those that arrived, answers included.
    pub packets: usize,
    pub notices: usize,
    pub violations: usize,
    pub crashes: usize,
    pub torn_lines: usize,
    pub compactions: usize,
    /// Comparisons of a node with its journal and its snapshot.
    pub reopenings: usize,
    /// Enactments in which every party ended with exactly the states that the ledger implies.
    pub aligned: usize,
    pub disputed: usize,
    pub conflicts: usize,
    pub refusals: usize,
    pub retries: usize,

    pub forgotten_as_finished: usize,
    pub forgotten_as_idle: usize,
    /// Packets that were refused as forgotten, and that the recipient had indeed once held.
    pub repeats_refused: usize,
    /// Packets that were refused as forgotten, although the recipient had never held them.
    pub news_refused: usize,
    /// Enactments that went on at a node that had forgotten them as idle, with no dispute.
    pub revived: usize,
    /// Those of them in which it then inferred a state that the whole history does not imply.
    pub revived_and_misled: usize,

    pub longer_graces: usize,
    pub shorter_graces: usize,
    /// Missed deadlines that only a shorter grace period had brought out.
    pub notices_at_restarts: usize,
    /// Missed deadlines that had been reported, and that a longer grace period would have hidden.
    pub kept_despite_grace: usize,

    pub rewinds: usize,
    pub retracted_by_rewinds: usize,
    pub put_off_as_early: usize,
    pub restamps: usize,
    pub stamped_like_a_cause: usize,
    pub false_stamps_kept: usize,
    pub conflicts_of_old_stamps: usize,
    pub conflicts_of_unseen_causes: usize,
    pub taken_again_under_old_stamps: usize,

    pub upgrades: usize,
    pub mismatches: usize,
    pub put_off_as_unknown: usize,
    /// Forwards that an upgrade called for, of messages that the forwarder had already forgotten.
    pub forwards_lost_to_upgrades: usize,

    pub put_off_over_quota: usize,
    pub taken_once_freed: usize,
    pub taken_once_raised: usize,
    pub forgotten_while_over_quota: usize,

    /// Packets of the impostor.
    pub lies_accepted: usize,
    pub lies_refused: usize,

    /// The rest count enactments in which the two-faced party lied.
    pub lies_disputed: usize,
    pub unnoticed_sums: usize,
    pub unnoticed_stamps: usize,
    pub unnoticed_omissions: usize,
    pub unnoticed_inventions: usize,
    /// An honest creditor infers a violation that its honest debtor does not, with no dispute.
    pub unnoticed_false_blames: usize,
    /// The liar was not the forwarder, so both honest parties had the same account.
    pub lies_without_effect: usize,
}
