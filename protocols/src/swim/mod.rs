pub(crate) fn register(_registrar: &mut impl crate::Registrar) {}
