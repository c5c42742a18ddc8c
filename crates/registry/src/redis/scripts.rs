//! The Lua that Redis runs. Each script works on one name, whose lock is `KEYS[1]`, whose index is
//! `KEYS[2]`, and one of whose entries is `KEYS[3]`.
//!
//! A script runs as one step. With separate commands, a reader could find no lock, a writer could lock and clear
//! the name, and the reader would then store the old text.
//!
//! They are sent whole every time: they are short, and no restart or failover can then forget them.

/// Lists the entry in the index, and makes the index last at least the entry's TTL, `ARGV[1]`.
macro_rules! index_entry {
    () => {
        "redis.call('SADD', KEYS[2], KEYS[3])
        if redis.call('PTTL', KEYS[2]) < tonumber(ARGV[1]) then redis.call('PEXPIRE', KEYS[2], ARGV[1]) end
        "
    };
}

/// A read indexes its entry too. Redis may evict an index and keep its entries, and [`CLEAR`] would then miss them.
pub(super) const GET: &str = concat!(
    "if redis.call('EXISTS', KEYS[1]) == 1 then return false end
    local value = redis.call('GETEX', KEYS[3], 'PX', ARGV[1])
    if not value then return false end
    ",
    index_entry!(),
    "return value"
);

/// Stores `ARGV[2]`. Dropping a few expired entries from the index keeps a busy name's from growing.
pub(super) const PUT: &str = concat!(
    "if redis.call('EXISTS', KEYS[1]) == 1 then return false end
    redis.call('SET', KEYS[3], ARGV[2], 'PX', ARGV[1])
    for _, key in ipairs(redis.call('SRANDMEMBER', KEYS[2], 3)) do
        if redis.call('EXISTS', key) == 0 then redis.call('SREM', KEYS[2], key) end
    end
    ",
    index_entry!()
);

/// Gives the lock to `ARGV[1]` for `ARGV[2]` milliseconds. It keeps out readers, not writers, whom
/// Postgres orders: the latest writer takes it over.
pub(super) const LOCK: &str = "redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])";

pub(super) const UNLOCK: &str =
    "if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end";

pub(super) const CLEAR: &str =
    "for _, key in ipairs(redis.call('SMEMBERS', KEYS[2])) do redis.call('DEL', key) end
    redis.call('DEL', KEYS[2])";
