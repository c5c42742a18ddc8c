//! Parameters that know their Postgres type, so that a statement can be sent without first asking for its types.

use std::borrow::Cow;

use chrono::{DateTime, NaiveDate, Utc};
use tokio_postgres::types::{ToSql, Type};
use uuid::Uuid;

pub(crate) type Params<'a> = &'a [&'a dyn Param];
pub(crate) type Statements<'a> = &'a [(&'a str, Params<'a>)];

/// Postgres takes `$1` to be of this type. Where the SQL needs another, it says so with a cast.
pub(crate) trait Param: ToSql + Sync {
    fn postgres_type(&self) -> Type;
}

impl<T: Typed + ToSql + Sync> Param for T {
    fn postgres_type(&self) -> Type {
        T::TYPE
    }
}

pub(crate) trait Typed {
    const TYPE: Type;
}

/// What an array can hold.
pub(crate) trait Element {
    const ARRAY: Type;
}

macro_rules! scalars {
    ($($($rust:ty),+ => $scalar:ident, $array:ident;)+) => {$($(
        impl Typed for $rust {
            const TYPE: Type = Type::$scalar;
        }

        impl Element for $rust {
            const ARRAY: Type = Type::$array;
        }
    )+)+};
}

scalars! {
    bool => BOOL, BOOL_ARRAY;
    i16 => INT2, INT2_ARRAY;
    i32 => INT4, INT4_ARRAY;
    i64 => INT8, INT8_ARRAY;
    f64 => FLOAT8, FLOAT8_ARRAY;
    str, String, Cow<'_, str> => TEXT, TEXT_ARRAY;
    [u8], Vec<u8> => BYTEA, BYTEA_ARRAY;
    Uuid => UUID, UUID_ARRAY;
    DateTime<Utc> => TIMESTAMPTZ, TIMESTAMPTZ_ARRAY;
    NaiveDate => DATE, DATE_ARRAY;
}

impl<T: Typed + ?Sized> Typed for &T {
    const TYPE: Type = T::TYPE;
}

impl<T: Typed> Typed for Option<T> {
    const TYPE: Type = T::TYPE;
}

impl<T: Element> Typed for [T] {
    const TYPE: Type = T::ARRAY;
}

impl<T: Element> Typed for Vec<T> {
    const TYPE: Type = T::ARRAY;
}

impl<T: Element + ?Sized> Element for &T {
    const ARRAY: Type = T::ARRAY;
}

impl<T: Element> Element for Option<T> {
    const ARRAY: Type = T::ARRAY;
}

/// The parameters as the driver takes them.
pub(super) fn typed(params: Params<'_>) -> Vec<(&(dyn ToSql + Sync), Type)> {
    params.iter().map(|param| (*param as &(dyn ToSql + Sync), param.postgres_type())).collect()
}
