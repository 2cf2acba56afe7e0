from risk_app.models.positions import OpeningPosition

__all__ = ["OpeningPosition"]
