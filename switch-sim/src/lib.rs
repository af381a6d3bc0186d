//! Modelled senders around the engine, in virtual time.
