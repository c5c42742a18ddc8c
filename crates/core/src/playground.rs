//! What a playground run takes and gives.
